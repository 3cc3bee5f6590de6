"""What every package needs: errors, options, files, and work on several cores."""
