"""What to move now. An agent proposes, and the requests' own positions decide what is advised."""
