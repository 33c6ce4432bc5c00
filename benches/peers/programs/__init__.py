"""How to install, configure and run each program under test, a file per program."""
