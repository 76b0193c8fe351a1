"""One model of many groups, whose rates follow a formula and borrow from one another."""
