from yaugen._cli import main

main()
