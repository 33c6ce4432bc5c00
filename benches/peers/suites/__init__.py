"""The measurements. A suite takes the options and yields rows of the report."""
