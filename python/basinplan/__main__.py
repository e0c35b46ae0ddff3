"""`python -m basinplan`."""

from basinplan.cli import main

if __name__ == "__main__":
    main()
