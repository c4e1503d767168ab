"""What templates can call, under the names and with the results that they have in Home Assistant.

Each module has three tables. A name in `FUNCTIONS` is called as `name(x)`, one in `FILTERS` as
`x | name`, and one in `TESTS` as `x is name`. Parameters are named as Home Assistant documents them,
since templates pass them by name. Before adding a function, read the rules at the top of `sandbox`.
"""
