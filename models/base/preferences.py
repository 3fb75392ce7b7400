"""What "best" means beyond the bill. Every method that optimises shares it, so that they can agree."""

#: Of equally cheap schedules take the one that uses least energy: a kWh weighs this much of a typical price.
ENERGY_TIE_BREAK = 1e-6
#: Of those, take one that cycles a battery least: for each kWh given out.
CYCLING_TIE_BREAK = 1e-5
#: And one in which the car is ready early: for each kWh, and each hour that it has waited for it.
DELAY_TIE_BREAK = 1e-5
#: A demand price counts as a typical price for a kWh once divided by this.
DEMAND_HOURS = 1000
#: Dollars that differ by less than this are the same.
HALF_A_CENT = 0.005
#: This close to the least discomfort or other shortfall, as a share of it, counts as reaching it.
DISCOMFORT_SLACK = 1e-5
#: Until it is reached, the shortfall weighs this many times more.
PENALTY_FACTORS = (1, 30, 1e3, 3e4, 1e6)
