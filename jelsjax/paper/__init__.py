"""The checks of Alamri (2023): its printed tables, and the derivatives of its Appendix B."""
