"""What people take away: CSV, Excel and PDF."""
