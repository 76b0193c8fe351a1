"""What every method returns, and how it is shown, compared and stored."""
