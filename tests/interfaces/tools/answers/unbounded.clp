Unbounded - objective value       -6.25e+13
      0 a                      0                       0
      0 x                      0                      -1
      1 y                      0                      -1
