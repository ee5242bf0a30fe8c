Optimal - objective value           9.536
      0 cap                                 10                   0.596
      1 a_rather_long_row_name               1                  -0.212
      2 mix                                  2                   1.296
      0 x                                 0.64           4.4408921e-16
      1 y                                 3.48            2.220446e-16
      2 z                                -1.08                       0
      3 w                                   -1                  -1.196
      4 a_long_unused_column                 0                      -1
