"""Downloads of many products, written in bounded memory."""
