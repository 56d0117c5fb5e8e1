"""`python -m tfsig_agents` is the `tfsig` command."""

from tfsig_agents.cli import main

if __name__ == "__main__":
    main()
