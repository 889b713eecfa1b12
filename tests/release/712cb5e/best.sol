objective value:                                   35
loaves                                              2 	(obj:7)
tarts                                               2 	(obj:9)
crumbs                                            1.5 	(obj:2)
