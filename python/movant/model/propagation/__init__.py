"""What channels are made from: directions, random laws, and the station's elements."""
