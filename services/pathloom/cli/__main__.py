from pathloom.cli.main import main

main()
