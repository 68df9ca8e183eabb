"""Reading and writing GSD files, apart from what is measured in them."""
