"""Attribution methods, a module each. `methods.contract` says what a method is given."""
