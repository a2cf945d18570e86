"""The sample search: routes that are judged by their total time in each observation."""
