Maximize
 profit: 3 x + 2 y - 0.7 z + 0.1 w - a_long_unused_column
Subject To
 cap: x + 3 y + z <= 10
 a_rather_long_row_name: 7 x - y >= 1
 mix: 3 x - z + w = 2
Bounds
 x <= 4
 z free
 -1 <= w <= 1.5
 0 <= a_long_unused_column <= 1
End
