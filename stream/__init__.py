"""All that runs while a person is monitored."""
