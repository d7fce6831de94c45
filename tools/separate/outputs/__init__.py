"""Where stems go: `folder`, `single_file` or `pipe`.

A folder has a `record` of its run and a `lock`, and may get `selections` and `plots`. Its parts may
be `mastered`. Any run may save `profiles`.
"""
