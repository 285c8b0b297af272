from cfmimo.cli import main

main()
