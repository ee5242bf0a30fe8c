Minimize
 o: - x - y
Subject To
 a: x - y <= 1
End
