"""All that knows an old format version. A migration makes the old defaults explicit, so a file keeps its meaning."""

# The columns that format 2 added.
FORMAT_2_COLUMNS = {
    "pipes": ("friction_law", "flow_efficiency", "fixed_loss_bar", "p_max_to_bar"),
    "compressors": (
        *("inlet_set_bar", "automatic", "inlet_loss_bar", "outlet_loss_bar", "controllable"),
        *("power_set_kw", "drive_efficiency"),
    ),
    "regulators": (
        *("inlet_set_bar", "automatic", "inlet_loss_bar", "outlet_loss_bar", "controllable"),
        *("kv_m3_h", "cv", "xt"),
    ),
    "valves": ("check_valve", "kv_m3_h", "cv", "xt"),
}
