"""The Folder tab: many fields in the background, and their correction one by one."""
