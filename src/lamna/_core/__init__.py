"""What every layer uses, and none of which knows of fisheries."""
