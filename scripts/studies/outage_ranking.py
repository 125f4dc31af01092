"""Which single failures hurt most, and how much of the demand could still be served?"""

import pyogas

net = pyogas.example("transmission")
outages = pyogas.outages(net)
print(outages["status"].value_counts().to_string(), end="\n\n")

print("Those that cut off the most gas:")
print(outages.nlargest(5, "cut_off_kg_s")[["table", "id", "cut_off_kg_s"]].to_string(index=False), end="\n\n")


def served_share(outage):
    without = net.copy()
    table = getattr(without, outage["table"])
    table["in_service"] = table.index != outage["id"]
    return pyogas.headroom(without).factor


print("Those that leave too little pressure:")
short = outages[(outages["status"] != "ok") & (outages["cut_off_kg_s"] == 0)]
short = short.assign(served_share=short.apply(served_share, axis=1))
print(
    short.nsmallest(5, "served_share")[["table", "id", "status", "lowest_node", "served_share"]].to_string(index=False)
)
