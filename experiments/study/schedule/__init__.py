"""A study's schedule in practice: who has done what, and which session each subject is due."""
