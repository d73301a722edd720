"""Reading and writing files. Each format has a module; nothing here prints."""
