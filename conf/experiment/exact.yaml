# @package _global_
name: exact
title: "Not in the paper: the error against exact Owen values on small games"
task:
  _target_: bench.run.exact.run

budgets: [4, 10, 20, 50, 100, 200, 500]
limit: 6
side: 4
