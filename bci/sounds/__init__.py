"""Sound libraries, conditioning, synthesis and acoustic features."""
