"""The hybrid network: it trains with torch, and scores with numpy."""
