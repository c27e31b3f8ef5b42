"""Results for programs to read: tables, the saved model and the result folder."""
