"""What a running monitor knows now, and walking it without holding up an alert."""
