"""One module for each section of the report. A section is left out when the runs do not support it."""
