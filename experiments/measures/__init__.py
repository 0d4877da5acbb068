"""Sessions in, tables out: Study -> Session -> tables -> contrasts.

`registry` lists the measures, which `definitions` holds one to a file. `session_tables` applies them to a session,
`study_tables` to each session of a study, and `analysis` pools and compares the tables that come out.
"""
