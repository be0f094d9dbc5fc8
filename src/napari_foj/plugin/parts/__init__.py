"""Small controls, tables and plots that the tabs are built from."""
