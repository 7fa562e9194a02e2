"""Library layouts, data sheets and golden vectors, and their safe way to the disk."""
