"""What a report measures, as pure functions. docs/reports.md defines each measure."""
