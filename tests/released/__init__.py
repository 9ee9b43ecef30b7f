"""What release 0.1 wrote and showed for its demo, which every later release must keep working."""
