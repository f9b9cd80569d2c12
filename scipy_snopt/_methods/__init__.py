"""The three methods. Each moves an iterate on, and says why it stopped. None knows of another."""
