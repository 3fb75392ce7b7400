"""The method `lp`: the household's problem as a linear or mixed-integer program.

`method` is the way in. A `goal` says what to minimise, `direct` or `blocks` states it as a program, `route` picks the
`engines` that solve it, and `confirmed` checks their answer in the simulator.
"""
