"""Building for Windows on Linux, and running the tests there under Wine."""
