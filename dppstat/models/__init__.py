"""What a process is: kernel, spectrum, existence and moments. No data, no randomness."""
