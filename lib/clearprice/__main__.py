from clearprice.cli import main

main()
