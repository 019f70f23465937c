"""Whether two results are the same. The run, the report, `against=` and `verify` all ask here.

result.py      the identity of a result, and of its parts: the setting, the case and the method
behaviour.py   whether two records of a model's outputs are of the same model
code.py        the files and packages that a method's code runs
earlier.py     what earlier releases stored, in today's terms
"""
