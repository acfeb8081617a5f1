"""What the offline commands do, for programs. The commands only parse and print."""
