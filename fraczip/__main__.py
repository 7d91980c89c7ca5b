"""`python -m fraczip`."""

from fraczip.cli import main

if __name__ == "__main__":
    main()
