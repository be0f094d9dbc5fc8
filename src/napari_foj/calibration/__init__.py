"""What is measured once for a whole image: its intensity scale, noise, blur and faults."""
