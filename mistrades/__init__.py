"""Applications, voting rights, decisions, bookings and fees."""
