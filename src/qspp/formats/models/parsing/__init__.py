"""From the text of an LP or MPS file to the model that it states. HiGHS does the parsing."""
