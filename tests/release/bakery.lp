\ By enumeration, 2 loaves, 2 tarts and 1.5 of crumbs earn most: 35.
Maximize
 income: 7 loaves + 9 tarts + 2 crumbs
Subject To
 flour: 4 loaves + 3 tarts + crumbs <= 16.5
 oven: 2 loaves + 5 tarts <= 15
 demand: tarts - loaves >= -1
Bounds
 0 <= crumbs <= 1.5
General
 loaves tarts
End
