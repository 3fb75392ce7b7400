"""The customer's problem in continuous time, by Radau collocation and Ipopt."""
