"""The topic of each input, by which `init` and anything else that lists them all can group them."""

from jelsjax.vocabulary.parameters import ALIASES, step_of


def _line(line: str) -> tuple[str, ...]:
    stems = "rate_max setup_cost holding_cost machine_cost wear_cost emission_a emission_b emission_c"
    return tuple(f"{stem}_{line}" for stem in stems.split())


_PENALTIES = "Penalties above the cap"

#: In the order in which to list them. The penalty steps follow the last topic's names.
TOPICS = {
    "Demand and production": ("demand", "rate_max", "rate_min", "rate_margin", "lead_time", "production"),
    "The buyer": ("order_cost", "holding_cost_buyer", "backorder_cost"),
    "The regular line": _line("regular"),
    "The green line": _line("green"),
    "Freight": ("truck_capacity", "truck_cost", "ltl_cost"),
    "Fuel": (
        *("unit_weight", "empty_distance", "loaded_distance"),
        *("fuel_empty", "fuel_loaded", "fuel_price", "fuel_emission_factor"),
    ),
    "Energy for storage": (
        *("storage_energy_buyer", "storage_energy_green", "storage_energy_regular"),
        "electricity_emission_factor",
    ),
    "Carbon taxes and allowances": (*ALIASES["carbon_tax"], "emission_cap", "allowance_price", "allowance_buy_price"),
    "Limits on the policy": (*ALIASES["lot_size"], *ALIASES["shipments"], *ALIASES["green_share"], "max_emissions"),
    _PENALTIES: ("cap_penalty", "penalty_scale", "penalty_steps"),
}
_TOPIC_OF = {name: topic for topic, names in TOPICS.items() for name in names}


def topic_of(name: str) -> str:
    """Return the topic of an input. A shorthand has that of the parameters that it sets."""
    return _PENALTIES if step_of(name) else _TOPIC_OF[ALIASES.get(name, (name,))[0]]
