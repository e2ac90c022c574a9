"""The exchange of reports between peers: transport, encryption and clock synchronisation."""
