"""`python -m adapters` is the `hmrs` command."""

from adapters.cli import main

# A spawned worker imports this module again, under another name.
if __name__ == "__main__":
    main()
