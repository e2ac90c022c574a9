"""Running the tests in a Windows Python, under Wine."""
