"""What every stage needs of the operating system: folders, libraries, addresses, threads and signals."""
