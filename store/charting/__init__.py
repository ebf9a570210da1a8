"""What people add to a recording: notes, the wearer's marks, reviews and corrections of its filing."""
