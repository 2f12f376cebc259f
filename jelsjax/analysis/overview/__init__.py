"""What a report says of a study: what matters most, where the best policy changes, and what emitting less costs."""
