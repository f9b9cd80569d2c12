"""The option `starts`: many solves of one problem, from points that are spread over its region."""
