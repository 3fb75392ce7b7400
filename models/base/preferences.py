"""What "best" means beyond the bill. Every method that optimises shares it, so that they can agree."""

#: Of equally cheap schedules take the one that uses least energy: a kWh weighs this much of a typical price.
ENERGY_TIE_BREAK = 1e-6
#: PV that is turned down weighs less than energy that is used, so that no device runs just to use it up.
CURTAILMENT_TIE_BREAK = ENERGY_TIE_BREAK / 2
#: Take one that cycles a battery least: for each kWh given out.
CYCLING_TIE_BREAK = 1e-4
#: One that fills it early and empties it late, and so not by a trickle: for each kWh, and each hour that it is held.
HOLDING_TIE_BREAK = 1e-6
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
