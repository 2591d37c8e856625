"""Starting, running and checking chains."""
