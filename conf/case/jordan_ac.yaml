name: jordan_ac
