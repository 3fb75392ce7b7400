"""What "best" means beyond the bill. Every method that optimises shares it, so that they can agree.

Many plans are equally cheap. A tie-break is a tiny term of the objective that picks the one a person would. Each is
stated as a share of a typical price for a kWh.
"""

#: For each kWh that is used.
ENERGY_TIE_BREAK = 1e-6
#: For each kWh of PV that is turned down. It is below the one for energy, so that no device runs just to use PV up.
CURTAILMENT_TIE_BREAK = ENERGY_TIE_BREAK / 2
#: For each kWh that a battery gives out, so that it cycles no more than pays.
CYCLING_TIE_BREAK = 1e-4
#: A reward for each kWh in a battery and each hour that it is held, so that it fills at once and not by a trickle.
HOLDING_TIE_BREAK = 1e-6
#: For each kWh that a car takes and each hour since it arrived, so that it is ready early.
DELAY_TIE_BREAK = 1e-5
#: A demand price in $/kW, divided by this many hours, counts as a typical price for a kWh.
DEMAND_HOURS = 1000
#: Dollars that differ by less than this are the same.
HALF_A_CENT = 0.005
#: A shortfall within this share of the least that is possible counts as the least.
DISCOMFORT_SLACK = 1e-5
#: The penalty method multiplies a shortfall's weight by each of these in turn, until the shortfall is the least.
PENALTY_FACTORS = (1, 30, 1e3, 3e4, 1e6)
