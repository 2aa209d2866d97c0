"""Studies: a grid of cases from one file, run in parallel and judged against claims.

A study goes through `reading`, `running`, `storing`, `judging` and `reporting`, in that order.
`functions` digests a user's functions and sends them to the workers.
"""
