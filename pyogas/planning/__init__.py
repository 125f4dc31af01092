"""The standard planning problems, built from GasNetworkBlock."""

from .many import plan_many
from .nearby import nearby_plan
from .plan import Plan
from .problems import expansion, feasible_plan, load_shed, optimal_flow

__all__ = ["Plan", "expansion", "feasible_plan", "load_shed", "nearby_plan", "optimal_flow", "plan_many"]
