"""What the method packages share. Internal: its names may change in any release."""
