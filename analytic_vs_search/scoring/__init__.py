"""What every kind of problem shares in reaching a verdict. It trains nothing and reads no store."""
